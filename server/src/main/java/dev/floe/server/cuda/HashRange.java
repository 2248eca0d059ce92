package dev.floe.server.cuda;

import com.google.common.primitives.UnsignedLongs;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.ZoneSpan;

/** Hashes from one to another, unsigned and inclusive. */
record HashRange(long first, long last) {
  static final HashRange ALL = new HashRange(0, -1);

  static HashRange of(ZoneSpan span) {
    return new HashRange(span.firstHash(), span.lastHash());
  }

  static HashRange ofZone(Geometry geometry, int zone) {
    return new HashRange(geometry.hashOf(zone, 0), geometry.lastHashOf(zone));
  }

  /** The hashes that are in another range too. There have to be some. */
  HashRange within(HashRange other) {
    return new HashRange(
        UnsignedLongs.max(first, other.first), UnsignedLongs.min(last, other.last));
  }
}
