"""The accuracy game: does a pattern matcher keep its guarantee on every text?"""
