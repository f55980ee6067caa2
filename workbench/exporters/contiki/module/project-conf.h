#include "dafee-conf.h"

/* A packet fills one cell at the most, so there are no fragments. */
#define SICSLOWPAN_CONF_FRAG 0
#define UIP_CONF_BUFFER_SIZE 200
