"""Pure functions from a sample and the user's options to a frozen `plan`, with the doubts about it.

All guessing is here; `any_source.sniff` is the way in. A wrong guess must end in a warning or an error, never
silently in another graph. A `text` gets its format and dialect first. Then it is a table like any other, which has
one of the `shapes`; a table of `edges` has a `header`, two `ends` and `other_columns`. Nothing here compiles.
"""
