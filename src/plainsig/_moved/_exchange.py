"""Pickles of a Client name plainsig._exchange.Pool. Client.__setstate__ reads its old fields."""


class Pool:
    pass
