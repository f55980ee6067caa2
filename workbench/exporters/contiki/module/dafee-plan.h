/* The tables of a plan. Nodes are numbered from 0, which is the coordinator. */
#ifndef DAFEE_PLAN_H_
#define DAFEE_PLAN_H_

#include <stdint.h>

#define DAFEE_NOBODY 0xffff

struct dafee_node {
  uint16_t time_source;
  int8_t power_dbm;
};

/* A cell to DAFEE_NOBODY is for beacons. */
struct dafee_cell {
  uint16_t slot, offset, from, to;
};

struct dafee_route {
  uint16_t node, destination, next_hop;
};

/* The traffic that the cells are sized for. */
struct dafee_flow {
  uint16_t from, to;
  uint32_t period_ms;
};

extern const struct dafee_node dafee_nodes[];
extern const struct dafee_cell dafee_cells[];
extern const struct dafee_route dafee_routes[];
extern const struct dafee_flow dafee_flows[];
extern const unsigned dafee_node_count, dafee_cell_count, dafee_route_count, dafee_flow_count;

#endif
