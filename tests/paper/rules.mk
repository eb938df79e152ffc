# make paper TUCKERD_DATA=FOLDER: section 5 of the paper, through the service. It rewrites the
# tables of docs/paper.md and the plots in docs/paper/.

.PHONY: paper
paper: $(BUILD)/tuckerd | $(call requirements,test) $(call requirements,paper)
	@TUCKERD_BUILD=$(BUILD) $(PYTHON) -m tests.paper '$(TUCKERD_DATA)'
