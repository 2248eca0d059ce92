package dev.floe.server.coalescer;

import dev.floe.server.catalog.HostedSet;
import dev.floe.server.keys.Batch;
import dev.floe.server.table.Pending;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A round from its start until its answer. Dispatcher only. */
final class Round {
  /** In the order of their answers, with those that were refused. */
  final List<QueuedRequest> requests;

  /** Those that take effect now. */
  final List<QueuedRequest> fresh;

  /** Those that get the answer of an earlier attempt. */
  final List<QueuedRequest> resends = new ArrayList<>();

  /** The set of the fresh requests, if there are any. */
  @Nullable HostedSet set;

  /** Their keys, back to back, if they have any. A lone request shares its outcomes with it. */
  @Nullable Batch batch;

  /** What the journal has set aside for its writes. */
  long claimedBytes;

  Pending pending = Pending.NONE;

  Round(List<QueuedRequest> requests) {
    this.requests = requests;
    this.fresh = new ArrayList<>(requests.size());
  }
}
