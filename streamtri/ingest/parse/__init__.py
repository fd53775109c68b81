"""Compiled parsers of text.

Edge lists go through `plain_lines` if they can, and else `any_lines`. `spans` and `numbers` read cells whose places
are known, whatever their container. All are made of `fields` and `numerals`, and report `problems`.
"""
