/* Installs a plan on a mock of a mote, and prints its power. The radio has a CC2538's range and
   default. The rest of the stack accepts everything. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

typedef int radio_value_t;
enum { RADIO_RESULT_OK, RADIO_RESULT_INVALID_VALUE };
enum { RADIO_PARAM_TXPOWER, RADIO_CONST_TXPOWER_MIN, RADIO_CONST_TXPOWER_MAX };
static int dbm[] = { 3, -24, 7 };

static int
get(int key, int *value)
{
  *value = dbm[key];
  return RADIO_RESULT_OK;
}

static int
set(int key, int value)
{
  if(value < dbm[RADIO_CONST_TXPOWER_MIN] || value > dbm[RADIO_CONST_TXPOWER_MAX]) {
    return RADIO_RESULT_INVALID_VALUE;
  }
  dbm[key] = value;
  return RADIO_RESULT_OK;
}

static struct {
  int (*get_value)(int, int *);
  int (*set_value)(int, int);
} NETSTACK_RADIO = { get, set };

#define LINKADDR_SIZE 8
typedef struct { uint8_t u8[LINKADDR_SIZE]; } linkaddr_t, uip_ipaddr_t;
static linkaddr_t tsch_broadcast_address, linkaddr_node_addr = { { 0, 2, 0, 2, 0, 2, 0, 2 } };
enum link_type { LINK_TYPE_NORMAL, LINK_TYPE_ADVERTISING_ONLY };

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define LOG_WARN printf
#define LOG_ERR printf
#define LOG_ERR_ printf
#define LOG_ERR_LLADDR(...)
#define DONE ((void *)dbm)
#define tsch_is_associated false
#define tsch_queue_update_time_source(...)
#define tsch_schedule_add_link(...) DONE
#define tsch_schedule_add_slotframe(...) DONE
#define tsch_set_coordinator(...)
#define uip_ds6_addr_add(...)
#define uip_ds6_nbr_add(...)
#define uip_ds6_nbr_lookup(...) DONE
#define uip_ds6_route_add(...) DONE
#define uip_ds6_set_addr_iid(...)
#define uip_ip6addr(...)
#define UIP_DS6_DEFAULT_PREFIX 0

#include "dafee-plan.c"
#include "dafee.c"

int
main(void)
{
  dafee_install();
  printf("%d", dbm[RADIO_PARAM_TXPOWER]);
}
