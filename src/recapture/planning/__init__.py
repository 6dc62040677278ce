"""Planning a study: allocation of effort, precision, power and simulation studies."""
