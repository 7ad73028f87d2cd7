"""Raw captures of Wi-Fi cards, each read as the source of the tool that writes it says.

csiread trusts the lengths in a file, and a wrong one crashes the interpreter. So each format here
finds and checks the records itself, and csiread sees only those that are sound.
"""
