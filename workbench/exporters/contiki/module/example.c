/* Each node sends the packets that the plan was made for, and prints those that it sends or gets. */
#include <stdio.h>

#include "dafee.h"
#include "lib/random.h"
#include "net/mac/tsch/tsch.h"

#define PORT 0xf0b0
#define HEADER_BYTES 16 /* IPv6 and UDP, compressed */
#define READING_BYTES MAX(DAFEE_PACKET_BYTES - HEADER_BYTES, 4)

static struct simple_udp_connection connection;
static uint16_t self;

static struct sender {
  struct ctimer timer;
  const struct dafee_flow *flow;
} senders[DAFEE_FLOWS_OF_A_NODE];

static clock_time_t
period(const struct dafee_flow *flow)
{
  return (uint64_t)flow->period_ms * CLOCK_SECOND / 1000;
}

static void
send_reading(void *argument)
{
  static uint16_t count;
  struct sender *sender = argument;
  ctimer_set(&sender->timer, period(sender->flow), send_reading, sender);
  if(tsch_is_associated) {
    uint8_t reading[READING_BYTES] = { self >> 8, self, count >> 8, count };
    uip_ipaddr_t destination;
    dafee_ip_address(&destination, sender->flow->to);
    simple_udp_sendto(&connection, reading, sizeof(reading), &destination);
  }
  printf("sent %u %u\n", self, count++);
}

static void
receive(struct simple_udp_connection *c, const uip_ipaddr_t *source, uint16_t source_port,
        const uip_ipaddr_t *destination, uint16_t port, const uint8_t *reading, uint16_t size)
{
  if(size >= 4) {
    printf("received %u %u\n", reading[0] << 8 | reading[1], reading[2] << 8 | reading[3]);
  }
}

PROCESS(example, "dafee example");
AUTOSTART_PROCESSES(&example);

PROCESS_THREAD(example, event, data)
{
  PROCESS_BEGIN();
  self = dafee_install();
  simple_udp_register(&connection, PORT, NULL, PORT, receive);
  struct sender *sender = senders;
  for(unsigned i = 0; i < dafee_flow_count; i++) {
    if(dafee_flows[i].from == self) {
      clock_time_t first = (uint64_t)period(&dafee_flows[i]) * (random_rand() % 1000) / 1000;
      sender->flow = &dafee_flows[i];
      ctimer_set(&sender->timer, first, send_reading, sender);
      sender++;
    }
  }
  while(true) { /* its connection and its timers end with the process */
    PROCESS_YIELD();
  }
  PROCESS_END();
}
