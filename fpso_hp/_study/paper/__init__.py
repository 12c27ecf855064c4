"""The study of Bassimir, Schmitt and Wanka (arXiv:1906.08867), run again."""
