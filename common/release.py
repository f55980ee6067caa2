"""The version of dafee. Importing package metadata would cost every agent memory."""

RELEASE = "0.6.0"
