"""The bootstrap. `plan` says how a fit plugs in."""
