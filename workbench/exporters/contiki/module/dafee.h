/* Runs a plan of dafee's on Contiki-NG. All nodes get the same firmware.

   Your project compiles dafee.c and dafee-plan.c, includes dafee-conf.h in its project-conf.h,
   and uses IPv6 over TSCH, with no routing protocol. The board needs a 2.4 GHz radio, slots of
   10 ms, and an rtimer of 32 bits or more. */
#ifndef DAFEE_H_
#define DAFEE_H_

#include "contiki-net.h"
#include "dafee-plan.h"

/* Install this node's cells, routes, time source and power. Call it once, from a process.
   Returns the node's number. If that is DAFEE_NOBODY, the log says what went wrong. */
uint16_t dafee_install(void);

/* The address that packets for a node are sent to. */
void dafee_ip_address(uip_ipaddr_t *address, uint16_t node);

#endif
