package dev.floe.cli.connect;

import dev.floe.cli.console.Formats;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeException;
import dev.floe.client.FloeSet;
import dev.floe.client.ServerInfo;
import dev.floe.v1.SetInfo;
import dev.floe.v1.ValueType;

/** Finds out why a set has answered FULL. */
public final class FullSets {
  private FullSets() {}

  /**
   * The limit that the set has hit, and the setting that raises it.
   *
   * @param remedyIfFixed how the command's user gets a set that is larger, or grows
   */
  public static String explain(FloeClient client, FloeSet set, String remedyIfFixed) {
    if (isOutOfIds(set)) {
      return "its %d-bit ids are all used; create a set with more --value-bits"
          .formatted(set.spec().getValueBits());
    }
    // A burst can leave even a fixed set short of memory, if its keys expire.
    if (set.spec().getFixed() && (set.spec().getExpireAfterSeconds() == 0 || !isBlocked(set))) {
      long window = set.spec().getExpireAfterSeconds();
      return "it is fixed at a capacity of %s%s; %s"
          .formatted(
              Formats.count(set.spec().getCapacity(), "key"),
              window == 0 ? "" : " every " + Formats.seconds(window),
              remedyIfFixed);
    }
    // Server by server, since the setting is that of one shard's process.
    try {
      for (ServerInfo server : client.servers()) {
        for (SetInfo part : server.sets()) {
          if (part.getName().equals(set.name()) && !part.getGrowthBlockedBy().isEmpty()) {
            return "it cannot grow in %s: %s"
                .formatted(server.address(), part.getGrowthBlockedBy());
          }
        }
      }
    } catch (FloeException e) {
      return "it found no memory to grow, and asking why failed: " + e.getMessage();
    }
    return "it found no memory to grow; the server's log names the limit";
  }

  private static boolean isOutOfIds(FloeSet set) {
    int bits = set.spec().getValueBits();
    try {
      return set.spec().getValueType() == ValueType.VALUE_TYPE_ID
          && bits < Long.SIZE
          && set.info().getSize() >= 1L << bits;
    } catch (FloeException e) {
      return false; // Asking the servers for their limits then fails too, and says so.
    }
  }

  private static boolean isBlocked(FloeSet set) {
    try {
      return !set.info().getGrowthBlockedBy().isEmpty();
    } catch (FloeException e) {
      return false; // Its capacity is the likelier cause.
    }
  }
}
