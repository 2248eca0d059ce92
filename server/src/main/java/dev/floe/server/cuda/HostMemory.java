package dev.floe.server.cuda;

import com.sun.management.OperatingSystemMXBean;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * Asks Linux how much memory is left. It promises more than it has and kills a process that takes
 * it at its word, so an allocation that succeeds proves nothing.
 */
final class HostMemory {
  /** One part in this many of what is available stays free for the rest of the server. */
  private static final int RESERVE_DIVISOR = 8;

  private HostMemory() {}

  static boolean canSpare(long bytes) {
    try {
      // The total is the container's limit where there is one.
      long totalBytes =
          ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class).getTotalMemorySize();
      long availableBytes =
          Math.min(
              readBytes("/proc/meminfo", "MemAvailable:"),
              totalBytes - readBytes("/proc/self/status", "VmRSS:"));
      return bytes <= availableBytes - availableBytes / RESERVE_DIVISOR;
    } catch (IOException e) {
      return false;
    }
  }

  private static long readBytes(String file, String label) throws IOException {
    for (String line : Files.readAllLines(Path.of(file))) {
      if (line.startsWith(label)) {
        return 1024 * Long.parseLong(line.replaceAll("\\D", ""));
      }
    }
    throw new IOException(file + " has no " + label);
  }
}
