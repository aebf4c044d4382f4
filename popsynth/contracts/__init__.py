"""What each kind of method takes and gives. `popsynth.api` exports these."""
