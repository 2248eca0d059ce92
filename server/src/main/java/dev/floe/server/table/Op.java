package dev.floe.server.table;

/** What a table does with each key of a batch. Put is {@link #FIND_OR_PUT} with a short answer. */
public enum Op {
  FIND,
  FIND_OR_PUT,
  REMOVE
}
