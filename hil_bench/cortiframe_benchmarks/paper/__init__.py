"""The measurements behind the manual's classification figures."""
