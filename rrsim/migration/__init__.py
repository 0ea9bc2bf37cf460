"""All that rrsim knows of its earlier releases.

`formats` turns what a released rrsim has stored into today's form as it is read, with the
guesses in `declarations`. `trials` says which of the stored trials a study of today can still use.
Files of trials are never rewritten, since retirements name them by their content.
"""
