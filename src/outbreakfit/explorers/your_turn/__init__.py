"""The explorer of chapter 15, which fits a file of the reader's own."""
