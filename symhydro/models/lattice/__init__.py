"""Any `LatticeModel`, simulated by the engine that suits it."""
