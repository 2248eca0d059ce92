package dev.floe.server.rpc;

import dev.floe.server.rpc.access.Credentials.TlsFiles;
import java.nio.file.Path;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * Who may call, and how much callers may hold.
 *
 * @param tokensFile null to let anybody do anything
 * @param tls null for plain text
 * @param memoryBytes the most that all calls together may hold, which also limits the connections
 * @param stallTimeout how long a caller may stall before it can be ended to make room for another
 */
public record RpcOptions(
    @Nullable Path tokensFile, @Nullable TlsFiles tls, long memoryBytes, Duration stallTimeout) {

  public static final Duration DEFAULT_STALL_TIMEOUT = Duration.ofSeconds(10);

  /** Room for the largest request, its fingerprints and the next request on its stream. */
  private static final long MIN_MEMORY_BYTES = 48 << 20;

  private static final long MAX_MEMORY_BYTES = 1 << 30;
  private static final int HEAP_PER_MEMORY_BYTE = 8;

  /** An eighth of the heap's limit, but from 48 MiB to 1 GiB. */
  public static long defaultMemoryBytes() {
    long share = Runtime.getRuntime().maxMemory() / HEAP_PER_MEMORY_BYTE;
    return Math.max(MIN_MEMORY_BYTES, Math.min(MAX_MEMORY_BYTES, share));
  }
}
