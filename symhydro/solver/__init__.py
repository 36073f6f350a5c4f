"""Forward integration of evolution equations, by the method of lines."""
