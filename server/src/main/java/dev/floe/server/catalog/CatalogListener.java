package dev.floe.server.catalog;

import dev.floe.server.table.TableStats;

/** Told, in order, of each change to the catalog that may have to outlive a restart. */
public interface CatalogListener {
  /** A set was created, or cleared: it takes the place of any earlier set of its name. */
  default void defined(SetDescription set) {}

  default void dropped(long setId) {}

  /** Something was done to a set's table, which may have changed its size or its age. */
  default void changed(long setId, TableStats before, TableStats after) {}
}
