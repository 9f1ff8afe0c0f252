import tracemalloc


def peak_bytes(call):
    """The most memory that the call held. Tracing left on would spoil a later test's figure."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
