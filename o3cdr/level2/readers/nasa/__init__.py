"""NASA's SBUV, OMPS and SAGE II."""
