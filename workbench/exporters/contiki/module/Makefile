# make CONTIKI=/path/to/contiki-ng TARGET=cc2538dk
CONTIKI_PROJECT = example
all: $(CONTIKI_PROJECT)

# Your own project needs these three lines, and the first line of project-conf.h.
PROJECT_SOURCEFILES += dafee.c dafee-plan.c
MAKE_MAC = MAKE_MAC_TSCH
MAKE_ROUTING = MAKE_ROUTING_NULLROUTING

# Contiki-NG 4.9's own TSCH code has a warning under GCC 12.
WERROR ?= 0

ifndef CONTIKI
$(error Say where Contiki-NG is: make CONTIKI=/path/to/contiki-ng)
endif
include $(CONTIKI)/Makefile.include
