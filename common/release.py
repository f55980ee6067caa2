"""The version of dafee. Importing package metadata would cost every agent memory."""

RELEASE = "0.5.0"
