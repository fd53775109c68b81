"""WebGraph's BV format: `bv_graph` reads the `bv_properties`, and runs `bv_decoder`, on several `bv_stretches` if it can."""
