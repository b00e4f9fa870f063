"""The Battery Parameter eXchange format, in and out."""
