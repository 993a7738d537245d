"""Many runs: what each is, and which belong together. Every command asks here."""
