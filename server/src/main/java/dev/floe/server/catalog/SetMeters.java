package dev.floe.server.catalog;

import dev.floe.server.keys.Op;
import dev.floe.server.table.TableStats;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.function.ToDoubleFunction;

/**
 * One set's series. They all exist from its creation, and go away with it.
 *
 * <p>They are in no registry, where their meters would take more heap than a small set's table, and
 * each scrape as much again. {@link #write} holds nothing that grows with the number of sets.
 */
public final class SetMeters {
  private record Family(String name, String type, String help, ToDoubleFunction<HostedSet> value) {}

  /** Each op's outcomes: a hit, the rest, and FULL if it can get that. */
  private static final List<String> KEY_LABELS =
      List.of(
          "op=\"find\",outcome=\"found\",",
          "op=\"find\",outcome=\"absent\",",
          "op=\"remove\",outcome=\"removed\",",
          "op=\"remove\",outcome=\"absent\",",
          "op=\"put\",outcome=\"put\",",
          "op=\"put\",outcome=\"found\",",
          "op=\"put\",outcome=\"full\",",
          "op=\"find_or_put\",outcome=\"put\",",
          "op=\"find_or_put\",outcome=\"found\",",
          "op=\"find_or_put\",outcome=\"full\",");

  // Where each op begins in that list.
  private static final int FINDS = 0;
  private static final int REMOVES = 2;
  private static final int PUTS = 4;
  private static final int FIND_OR_PUTS = 7;

  private static final List<Family> FAMILIES =
      List.of(
          gauge("floe_set_keys", "Keys in the set", set -> set.stats().size()),
          gauge(
              "floe_set_capacity_keys",
              "Keys that fit without growing",
              set -> set.stats().capacity()),
          gauge(
              "floe_set_memory_bytes",
              "Memory allocated for the set's table",
              set -> set.stats().memoryBytes()),
          gauge(
              "floe_set_fill_ratio",
              "Keys over the slots of all levels",
              set -> (double) set.stats().size() / Math.max(1, set.stats().slots())),
          gauge(
              "floe_set_growth_blocked",
              "1 if the set's last attempt to grow found no memory",
              set -> set.stats().growthBlocked() ? 1 : 0),
          gauge(
              "floe_set_collision_ratio",
              "The chance that two of a text set's texts had one fingerprint; 0 for integers",
              set -> set.definition.text() ? collisionChance(set) : 0),
          gauge(
              "floe_set_expire_after_seconds",
              "How long the set remembers a key at least; 0 for ever",
              set -> set.definition.expireAfterSeconds()),
          counter(
              "floe_set_growths_total", "Moves to a larger table", set -> set.stats().growths()),
          counter(
              "floe_set_purges_total",
              "Sweeps that freed the slots of removed keys",
              set -> set.stats().purges()),
          counter(
              "floe_set_expired_keys_total",
              "Keys whose time ran out",
              set -> set.stats().expiredKeys()));

  private final AtomicLongArray keys = new AtomicLongArray(KEY_LABELS.size());

  /** Counts a request's keys. A hit is a key that was put, removed, or found by a Find. */
  public void count(Op op, boolean countsOnly, int keyCount, int hits, int full) {
    int first =
        switch (op) {
          case FIND -> FINDS;
          case FIND_OR_PUT -> countsOnly ? PUTS : FIND_OR_PUTS;
          case REMOVE -> REMOVES;
        };
    keys.addAndGet(first, hits);
    keys.addAndGet(first + 1, keyCount - hits - full);
    if (full > 0) {
      keys.addAndGet(first + 2, full);
    }
  }

  /** Writes the series of these sets in Prometheus's text format. Safe from any thread. */
  public static void write(Iterable<HostedSet> sets, Appendable out) throws IOException {
    String keysName = "floe_keys_total";
    out.append(heading(keysName, "counter", "Keys handled"));
    for (HostedSet set : sets) {
      for (int i = 0; i < KEY_LABELS.size(); i++) {
        out.append(line(keysName, KEY_LABELS.get(i), set.name, (double) set.meters.keys.get(i)));
      }
    }
    for (Family family : FAMILIES) {
      out.append(heading(family.name(), family.type(), family.help()));
      for (HostedSet set : sets) {
        out.append(line(family.name(), "", set.name, family.value().applyAsDouble(set)));
      }
    }
  }

  private static String heading(String name, String type, String help) {
    return "# HELP %s %s\n# TYPE %s %s\n".formatted(name, help, name, type);
  }

  /** A set's name has no character that needs an escape. */
  private static String line(String name, String labels, String set, double value) {
    return name + "{" + labels + "set=\"" + set + "\"} " + value + "\n";
  }

  /**
   * The birthday bound: 1 - e^(-pairs / 2^bits). A key that has expired is taken to have met as
   * many others as the set holds now. Texts with one fingerprint go to one shard, so each shard
   * speaks for the whole set.
   */
  private static double collisionChance(HostedSet set) {
    ShardPlace shard = set.definition.shard();
    double shards = shard == null ? 1 : shard.count();
    TableStats now = set.stats();
    double keys = now.size() * shards;
    double pairs = keys * (Math.max(0, keys - 1) / 2 + now.expiredKeys() * shards);
    return -Math.expm1(-Math.scalb(pairs, -set.definition.table().keyBits()));
  }

  private static Family gauge(String name, String help, ToDoubleFunction<HostedSet> value) {
    return new Family(name, "gauge", help, value);
  }

  private static Family counter(String name, String help, ToDoubleFunction<HostedSet> value) {
    return new Family(name, "counter", help, value);
  }
}
