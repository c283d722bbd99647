"""The release, and what keeps the files of earlier ones readable."""

__version__ = "0.1.0"

OPTIONAL = {"optional": True}  # the metadata of a field that stored results may lack. It is written only if it is set
