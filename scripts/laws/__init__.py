"""The laws that every link must obey, and random links to try them on."""
