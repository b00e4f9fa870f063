"""The equivalent circuit: the rival that a fit is compared with, and the form of an export."""
