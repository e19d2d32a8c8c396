# From folders of audio to a score:  make -f example.mk SPEECH=speech NOISY=noisy CLEAN=clean
# SPEECH is clean speech to learn from. NOISY is denoised, and then scored against CLEAN.
# make cannot handle spaces in file names; for those, use `anmf denoise noisy/ out/ --resume`.
SPEECH ?= speech
NOISY ?= noisy
CLEAN ?= clean
OUT ?= build
TRAIN_FLAGS ?=

audio = $(shell find $(1) -type f \( -iname '*.wav' -o -iname '*.flac' \) ! -name '.*')
DENOISED := $(patsubst $(NOISY)/%,$(OUT)/denoised/%,$(call audio,$(NOISY)))

.DELETE_ON_ERROR:

$(OUT)/score.json: $(DENOISED) $(call audio,$(CLEAN))
	anmf evaluate $(CLEAN) $(OUT)/denoised --mixture $(NOISY) --json > $@

$(OUT)/denoised/%: $(NOISY)/% $(OUT)/model.npz
	@mkdir -p $(@D)
	anmf denoise $< $@ --model $(OUT)/model.npz

$(OUT)/model.npz: $(OUT)/speech.npz $(OUT)/noisy.npz
	anmf train $(OUT)/speech.npz --adversarial $(OUT)/noisy.npz $(TRAIN_FLAGS) -o $@

$(OUT)/speech.npz: $(call audio,$(SPEECH))
	@mkdir -p $(@D)
	anmf extract-features $(SPEECH) -o $@

$(OUT)/noisy.npz: $(call audio,$(NOISY))
	@mkdir -p $(@D)
	anmf extract-features $(NOISY) -o $@
