"""What a transport paper reports: the exponent z, the running diffusivity, and the rates of the modes."""
