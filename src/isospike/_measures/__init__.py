"""What can be measured of a run. Each measure is one declaration, and none of them knows the engine."""
