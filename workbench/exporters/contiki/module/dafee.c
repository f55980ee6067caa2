#include "dafee.h"

#include "net/ipv6/uip-ds6-route.h"
#include "net/mac/tsch/tsch.h"
#include "sys/log.h"

#define LOG_MODULE "dafee"
#define LOG_LEVEL LOG_LEVEL_WARN

#define LINK_LOCAL 0xfe80

static const uint8_t addresses[][LINKADDR_SIZE] = {
#include "dafee-addresses.h"
};

static uint16_t self = DAFEE_NOBODY;

static linkaddr_t
link_address(uint16_t node)
{
  linkaddr_t address = tsch_broadcast_address;
  if(node != DAFEE_NOBODY) {
    memcpy(address.u8, addresses[node], LINKADDR_SIZE);
  }
  return address;
}

static void
with_prefix(uip_ipaddr_t *address, uint16_t prefix, uint16_t node)
{
  linkaddr_t link = link_address(node);
  uip_ip6addr(address, prefix, 0, 0, 0, 0, 0, 0, 0);
  uip_ds6_set_addr_iid(address, (uip_lladdr_t *)&link);
}

void
dafee_ip_address(uip_ipaddr_t *address, uint16_t node)
{
  with_prefix(address, UIP_DS6_DEFAULT_PREFIX, node);
}

static bool
add_cells(void)
{
  struct tsch_slotframe *frame = tsch_schedule_add_slotframe(0, DAFEE_SLOTFRAME);
  for(unsigned i = 0; frame != NULL && i < dafee_cell_count; i++) {
    const struct dafee_cell *cell = &dafee_cells[i];
    bool sends = cell->from == self;
    if(sends || cell->to == self) {
      linkaddr_t peer = link_address(sends ? cell->to : cell->from);
      enum link_type type = cell->to == DAFEE_NOBODY ? LINK_TYPE_ADVERTISING_ONLY : LINK_TYPE_NORMAL;
      if(!tsch_schedule_add_link(frame, sends ? LINK_OPTION_TX : LINK_OPTION_RX, type, &peer,
                                 cell->slot, cell->offset, 0)) {
        return false;
      }
    }
  }
  return frame != NULL;
}

static bool
add_route(const struct dafee_route *route)
{
  uip_ipaddr_t destination, next_hop;
  linkaddr_t link = link_address(route->next_hop);
  dafee_ip_address(&destination, route->destination);
  with_prefix(&next_hop, LINK_LOCAL, route->next_hop);
  if(!uip_ds6_nbr_lookup(&next_hop)) {
    uip_ds6_nbr_add(&next_hop, (uip_lladdr_t *)&link, 1, NBR_REACHABLE, NBR_TABLE_REASON_ROUTE, NULL);
  }
  return uip_ds6_route_add(&destination, 128, &next_hop) != NULL;
}

/* A radio refuses a power beyond its range, and would then stay at its default. */
static void
set_power(int planned)
{
  radio_value_t least, most, actual;
  radio_value_t dbm = planned;
  if(NETSTACK_RADIO.get_value(RADIO_CONST_TXPOWER_MIN, &least) == RADIO_RESULT_OK &&
     NETSTACK_RADIO.get_value(RADIO_CONST_TXPOWER_MAX, &most) == RADIO_RESULT_OK) {
    /* The nRF drivers give a negative power as an unsigned byte. */
    dbm = MIN(MAX(planned, (int8_t)least), (int8_t)most);
  }
  if(NETSTACK_RADIO.set_value(RADIO_PARAM_TXPOWER, dbm) != RADIO_RESULT_OK) {
    LOG_WARN("this radio cannot be set to %d dBm\n", dbm);
  } else if(NETSTACK_RADIO.get_value(RADIO_PARAM_TXPOWER, &actual) == RADIO_RESULT_OK &&
            (int8_t)actual != planned) {
    LOG_WARN("this radio has no %d dBm, and sends at %d dBm\n", planned, (int8_t)actual);
  }
}

/* TSCH calls this. A node joins through any beacon, and then follows its planned time source. */
void
dafee_joined(void)
{
  if(self != DAFEE_NOBODY && dafee_nodes[self].time_source != DAFEE_NOBODY) {
    linkaddr_t source = link_address(dafee_nodes[self].time_source);
    tsch_queue_update_time_source(&source);
  }
}

uint16_t
dafee_install(void)
{
  uip_ipaddr_t own;
  for(uint16_t node = 0; node < dafee_node_count; node++) {
    if(!memcmp(addresses[node], linkaddr_node_addr.u8, LINKADDR_SIZE)) {
      self = node;
    }
  }
  if(self == DAFEE_NOBODY) {
    LOG_ERR("dafee-addresses.h lacks this node's address, ");
    LOG_ERR_LLADDR(&linkaddr_node_addr);
    LOG_ERR_("\n");
    return DAFEE_NOBODY;
  }
  bool fits = add_cells();
  for(unsigned i = 0; fits && i < dafee_route_count; i++) {
    fits = dafee_routes[i].node != self || add_route(&dafee_routes[i]);
  }
  if(!fits) {
    LOG_ERR("the plan does not fit; does project-conf.h include dafee-conf.h?\n");
    return DAFEE_NOBODY;
  }
  dafee_ip_address(&own, self);
  uip_ds6_addr_add(&own, 0, ADDR_MANUAL);
  set_power(dafee_nodes[self].power_dbm);
  tsch_set_coordinator(self == 0);
  if(tsch_is_associated) {
    dafee_joined();
  }
  return self;
}
