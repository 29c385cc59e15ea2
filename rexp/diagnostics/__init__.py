"""
What can mislead, with a file for each kind of trouble.

A file's ``check_sample`` runs when a model is built. Its ``check_rejection`` runs if the test
rejects, and looks for another explanation than irrational beliefs. Each takes a `Case`, and
returns a `Caution` or None. `rexp.diagnostics.registry` finds them by those names.
"""
