package dev.floe.server.limits;

/** The limits and defaults that no option changes. */
public final class Limits {
  public static final int MAX_REQUEST_KEYS = 1 << 20;

  /** The most keys of 128 bits that a request may hold, or half as many of 256. */
  public static final int MAX_REQUEST_BYTES = 16 << 20;

  /** What stock gRPC clients accept. Only an answer with values can come near it. */
  public static final int MAX_ANSWER_BYTES = 4 << 20;

  /**
   * The streams that may carry one pipeline. So many network threads keep up with the dispatcher.
   */
  public static final int MAX_LANES = 8;

  public static final int MAX_KEY_BITS = 256;

  /** The width of XXH3-128. */
  public static final int MAX_TEXT_KEY_BITS = 128;

  /** Ten years of 366 days. */
  public static final long MAX_EXPIRY_SECONDS = 10 * 366 * 86_400L;

  public static final int MAX_GENERATIONS = 16;
  public static final int DEFAULT_GENERATIONS = 4;

  /** A launch has a whole number of warps. */
  public static final int WARP_LANES = 32;

  public static final int DEFAULT_LAUNCH_KEYS = 1 << 18;
  public static final int MAX_LAUNCH_KEYS = 1 << 20;

  /** How an operator gets a larger heap. */
  public static final String HEAP_REMEDY = "raise -Xmx in FLOE_JAVA_OPTS";

  public static final int MAX_SETS = 1024;
  public static final int MAX_SHARDS = 1024;
  public static final int MAX_NAME_LENGTH = 64;
  public static final int MAX_CLIENT_BYTES = 64;
  public static final int MAX_LABELS = 16;

  /** Of a set's labels together, so that a list of all sets fits the 4 MiB that clients accept. */
  public static final int MAX_LABEL_BYTES = 2048;

  /** Of a set that is created without one: under 10 MB at 64 bits. */
  public static final long DEFAULT_CAPACITY = 1_000_000;

  /** What a waiting request is charged on top of its keys, for its call's objects and headers. */
  public static final int REQUEST_OVERHEAD_BYTES = 2048;

  /** No round takes another request once it has this many keys, so it has under twice as many. */
  public static final int ROUND_KEYS = 1 << 20;

  /** The most keys with values that are joined into one round. A larger request runs alone. */
  public static final int ROUND_VALUES = 1 << 18;

  public static final int ROUND_REQUESTS = 8192;

  /** Unanswered calls to the catalog. */
  public static final int MAX_CATALOG_CALLS = 1024;

  /** The part of the queue's limit that stands for one open export. */
  public static final int EXPORT_BYTES = 8 << 20;

  private Limits() {}
}
