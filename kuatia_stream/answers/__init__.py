"""What the command line and the web app share: reading a question, looking it up, and spelling the answer.

The command line imports all but `lookups` as it starts, so those must import no driver at their top.
"""
