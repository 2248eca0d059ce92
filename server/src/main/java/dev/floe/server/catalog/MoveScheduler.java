package dev.floe.server.catalog;

import dev.floe.server.table.SetTable;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.Set;

/**
 * Decides which set takes the next step of its move. The smallest table and the one that began
 * first take turns. So no set waits for a larger one or for ever, and few tables are half way at
 * once. A set whose puts all wait counts as the smallest. Dispatcher only.
 */
public final class MoveScheduler {
  private static final Comparator<HostedSet> SMALLEST =
      Comparator.comparingLong(set -> set.table.holdsPutsBack() ? 0 : set.stats().memoryBytes());

  private final Set<HostedSet> moving = new LinkedHashSet<>();
  private boolean smallestNext;

  public boolean hasSteps() {
    return !moving.isEmpty();
  }

  /** Takes one step, if there is any. No batch may be unfinished. */
  public void step() {
    if (hasSteps()) {
      smallestNext = !smallestNext;
      HostedSet set = smallestNext ? Collections.min(moving, SMALLEST) : moving.iterator().next();
      set.change(set.table.hasSteps() ? SetTable::step : SetTable::age);
    }
  }

  void update(HostedSet set) {
    if (set.table.hasSteps()) {
      moving.add(set);
    } else {
      remove(set);
    }
  }

  void remove(HostedSet set) {
    moving.remove(set);
  }
}
