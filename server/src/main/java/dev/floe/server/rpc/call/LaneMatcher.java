package dev.floe.server.rpc.call;

import dev.floe.server.coalescer.Caller;
import dev.floe.server.limits.Limits;
import dev.floe.server.rpc.call.Lanes.Lane;
import dev.floe.server.rpc.wire.Statuses;
import io.grpc.Metadata;
import io.grpc.StatusException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Brings together the streams that name one pipeline in their header. Safe from any thread. */
final class LaneMatcher {
  static final Metadata.Key<String> HEADER =
      Metadata.Key.of("floe-lane", Metadata.ASCII_STRING_MARSHALLER);

  private static final Pattern FORM = Pattern.compile("([0-9a-f]{32})/([0-9]{1,9})/([0-9]{1,9})");

  /**
   * By id, the pipelines that wait for a lane. Each has an open call, which bounds their number.
   */
  private final Map<String, Lanes> waiting = new ConcurrentHashMap<>();

  /** The stream has to cut the lane's pipeline when it ends. {@code wake} must not block. */
  Lane join(String header, Caller caller, Runnable wake) throws StatusException {
    Matcher parts = FORM.matcher(header);
    if (!parts.matches()) {
      throw malformed();
    }
    int index = Integer.parseInt(parts.group(2));
    int count = Integer.parseInt(parts.group(3));
    if (index >= count || count > Limits.MAX_LANES) {
      throw malformed();
    }
    Lane lane =
        waiting
            .computeIfAbsent(
                parts.group(1), id -> new Lanes(count, caller, ended -> waiting.remove(id, ended)))
            .join(index, count, wake);
    if (lane == null) {
      throw Statuses.invalid(
          "the pipeline in floe-lane has this lane already, or another number of lanes; give each"
              + " pipeline a new random id");
    }
    return lane;
  }

  private static StatusException malformed() {
    return Statuses.invalid(
        "floe-lane must be ID/INDEX/COUNT: 32 lowercase hex digits, an index from 0, and a count"
            + " above it of at most "
            + Limits.MAX_LANES);
  }
}
