# The library's test makes allocations fail, one at a time.
$(BUILD)/test/library/test_library: override LDFLAGS += -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc
