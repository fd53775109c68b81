"""From what the user named to a store. A source is sniffed once, and then read.

`sources` gives bytes. A container from `read` gives a sample of them, from which `sniff` makes a frozen plan, and
then `batches` according to that plan. `rules` hold for every batch, and `doubts` watches the whole source.
`pipeline` joins these steps, and `importing` hands the batches to `building`.
`generators` make batches from nothing.
"""
