# The four programs with one more filter in their table, and no other object changed.
TRIAL_PROGRAMS := $(PROGRAMS:$(BUILD)/bin/%=$(BUILD)/trial/%)
TRIAL_OBJECTS := $(BUILD)/obj/test/trial/table.o $(BUILD)/obj/test/trial/median.o

$(BUILD)/obj/test/trial/table.o: common/filter/table.c
	@mkdir -p $(@D)
	@$(CC) $(PROJECT_CFLAGS) $(CPPFLAGS) $(CFLAGS) -DFILTER_EXTRA=median_filter -MMD -MP -c -o $@ $<

$(foreach name,$(notdir $(PROGRAMS)),$(eval $(BUILD)/trial/$(name): $(call objects,$(SOURCES_$(name)))))
$(TRIAL_PROGRAMS): $(TRIAL_OBJECTS) $(LIBRARY)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $(LIBS)

test-programs: $(TRIAL_PROGRAMS)
