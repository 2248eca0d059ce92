package dev.floe.server.journal;

/**
 * How a data folder and its disk stand at one moment, and what follows from that.
 *
 * <p>Only a snapshot frees room, and it needs room for all live data first. So writes must always
 * leave that much, and a margin for the small records that are never refused.
 *
 * @param freeBytes on the disk
 * @param fileBytes of the snapshot and the logs
 * @param liveBytes at least what a snapshot would take now
 * @param snapshotBytes what the running snapshot has yet to write at most, or else the live bytes
 */
record DiskUse(long freeBytes, long fileBytes, long liveBytes, long snapshotBytes) {
  private static final long MARGIN_BYTES = 4 << 20;

  /** File systems need room of their own, and some tell only roughly what is free. */
  private static final int MARGIN_SHARE = 64;

  /** Below this not even a set's record or a new log is sure to fit. */
  private static final long FLOOR_BYTES = 128 << 10;

  /** A snapshot that is taken for lack of room frees at least this share of what it writes. */
  private static final int WASTE_SHARE = 16;

  /**
   * What writes may still add to the log. Each byte counts twice, since a snapshot may need it too.
   * Removals may use half of the margin, so that they can make room.
   */
  long roomBytes(boolean adding) {
    long margin = MARGIN_BYTES + liveBytes / MARGIN_SHARE;
    return (freeBytes - snapshotBytes - (adding ? margin : margin / 2)) / 2;
  }

  /** The live bytes at which the disk has no more room, once all waste is gone. */
  long liveLimitBytes() {
    long usable = Math.max(0, freeBytes + fileBytes + liveBytes - snapshotBytes - MARGIN_BYTES);
    return usable / (2 * MARGIN_SHARE + 1) * MARGIN_SHARE;
  }

  /** The most live bytes for which a snapshot fits. */
  long snapshotLimitBytes() {
    return Math.max(0, freeBytes - FLOOR_BYTES);
  }

  boolean takesSmallRecords() {
    return freeBytes >= FLOOR_BYTES;
  }

  boolean snapshotFits() {
    return freeBytes - snapshotBytes >= FLOOR_BYTES;
  }

  /**
   * Whether a snapshot should begin: when over half of the files is waste, or sooner if room is
   * getting short.
   *
   * @param refusedBytes what the last write that found no room needed, or 0
   */
  boolean wantsSnapshot(long slackBytes, long refusedBytes) {
    long waste = fileBytes - liveBytes;
    long room = roomBytes(true);
    boolean letsWriteIn = refusedBytes > room && refusedBytes <= room + waste / 2;
    boolean roomIsShort = waste > liveBytes / WASTE_SHARE && (waste > 2 * room || letsWriteIn);
    return snapshotFits() && (waste > liveBytes + slackBytes || roomIsShort);
  }
}
