"""The places that have examples. `provider.Provider` is what each of them offers."""
