"""The release number."""

VERSION = "0.2.2"
