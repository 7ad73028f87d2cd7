"""Raw captures of Wi-Fi cards.

csiread trusts the lengths in a file, and a wrong one crashes the interpreter. So each format here
finds and checks the records itself, and csiread only unpacks those that are sound.
"""
