"""What only the files of earlier releases need. Nothing is added here for a new block."""
