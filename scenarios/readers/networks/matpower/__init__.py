"""MATPOWER case files. Their assignments are worked out here; no MATLAB or Octave ever runs."""
