"""What transmitter and receiver agree on: how bits make up codewords, blocks and frames."""
