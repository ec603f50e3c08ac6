"""The field in the core: ambipolar drift, Ohmic decay, and the coupling to the crust."""
