"""Several runs, or a search until a lower basin is unlikely. docs/search.md describes both."""
