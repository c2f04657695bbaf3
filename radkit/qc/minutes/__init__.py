"""The field's standard tests of global, direct and diffuse irradiance, minute by minute."""
