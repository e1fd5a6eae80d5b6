"""Channels from files. An array is judged by its header before any of it is read."""

from .loading import load_channel

__all__ = ["load_channel"]
