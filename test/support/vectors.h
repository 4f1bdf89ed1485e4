/* The folders under test/data/vectors. */
#pragma once

static const char *const vectors[] = {"adaptive",        "certified-detection",
                                      "chebyshev",       "oblique-with-gaps",
                                      "paper-detection", "paper-saturation"};
