"""Text, JSON, TOML and CSV files, whatever they hold."""
