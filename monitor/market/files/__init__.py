"""Price files as people have them, read into ticks.

`formats` turns any container into rows of text, `layout` finds what the columns mean, `parsing`
turns rows into records, `zones` moves them to UTC, `runs` sorts them, and `source` ties it up.
"""
