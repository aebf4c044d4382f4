"""The nouns that all methods share. `popsynth.api` offers them."""
