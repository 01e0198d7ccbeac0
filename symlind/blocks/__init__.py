"""The excitation number, the bases, and the part of the Liouvillian that a question touches."""
