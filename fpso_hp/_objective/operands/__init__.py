"""What a function gets in place of bare mpfr: wrapped ones, or stand-ins."""
