package dev.floe.server.cuda;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Paging;
import dev.floe.server.table.ZoneMemory;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.SplittableRandom;
import jcuda.driver.CUdeviceptr;
import org.jspecify.annotations.Nullable;

/**
 * Zones in pages of device memory, each an allocation of its own. Kernels find a key's page in a
 * directory on the device, which costs them one cached load.
 */
final class DeviceZoneMemory implements ZoneMemory {
  private final Device device;
  private final LaunchQueue launches;
  private final StagingStream stream;
  private final SpareZone spare;
  private final int zonesPerPage;
  private final SplittableRandom random = new SplittableRandom(0);

  /** From the first page on, those that were freed included. */
  private final List<DeviceMemory> pages = new ArrayList<>();

  private Geometry geometry;
  private int freedPages;
  private @Nullable DeviceMemory directory;
  private @Nullable ByteBuffer argument;
  private boolean closed;

  DeviceZoneMemory(Device device, LaunchQueue launches, Paging paging, Geometry geometry) {
    this.device = device;
    this.launches = launches;
    this.stream = launches.idleStream();
    this.spare = launches.spareZone();
    this.geometry = geometry;
    this.zonesPerPage = paging.zonesPerPage(geometry);
  }

  @Override
  public Geometry geometry() {
    return geometry;
  }

  @Override
  public void allocateUpTo(int endZone) {
    enter();
    if (directory == null) {
      spare.atLeast(geometry.zoneBytes());
      directory = device.allocate((long) pagesFor(geometry.zones()) * Long.BYTES);
      argument = KernelArguments.table(geometry, directory.address(), zonesPerPage);
    }
    while (pages.size() < pagesFor(endZone)) {
      int firstZone = pages.size() * zonesPerPage;
      long bytes = bytesOf(Math.min(zonesPerPage, geometry.zones() - firstZone));
      DeviceMemory page = device.allocate(bytes);
      CUdeviceptr entry = directory.withByteOffset((long) pages.size() * Long.BYTES);
      pages.add(page);
      stream.queueFill(page, (byte) 0, bytes);
      stream.writeWord(entry, page.address() - bytesOf(firstZone));
    }
  }

  @Override
  public void freeUpTo(int endZone) {
    enter();
    freePagesUpTo(endZone == geometry.zones() ? pages.size() : endZone / zonesPerPage);
  }

  @Override
  public void clear(int firstZone, int endZone) {
    enter();
    for (int zone = firstZone; zone < endZone; ) {
      int zones = Math.min(endZone - zone, zonesPerPage - zone % zonesPerPage);
      stream.queueFill(startOf(zone), (byte) 0, bytesOf(zones));
      zone += zones;
    }
    stream.await();
  }

  @Override
  public void reseed(long seed) {
    geometry = geometry.withSeed(seed);
    if (directory != null) {
      argument = KernelArguments.table(geometry, directory.address(), zonesPerPage);
    }
  }

  @Override
  public void purge(int zone) {
    enter();
    DeviceMemory copy = spare.atLeast(geometry.zoneBytes());
    stream.queueCopy(copy, startOf(zone), geometry.zoneBytes());
    stream.queueFill(startOf(zone), (byte) 0, geometry.zoneBytes());
    if (!new ZoneReader(stream, this, zone, copy.address()).copyKeysTo(this, random)) {
      stream.queueCopy(startOf(zone), copy, geometry.zoneBytes());
      stream.await();
    }
  }

  @Override
  public boolean copyKeysTo(ZoneMemory target, int firstZone, int endZone) {
    enter();
    for (int zone = firstZone; zone < endZone; zone++) {
      if (!readerOf(zone).copyKeysTo((DeviceZoneMemory) target, random)) {
        return false;
      }
    }
    return true;
  }

  @Override
  public int read(long firstHash, long lastHash, byte[] packed, int maxKeys) {
    enter();
    return readerOf(geometry.zoneOf(firstHash))
        .read(new HashRange(firstHash, lastHash), packed, maxKeys);
  }

  @Override
  public void close() {
    closed = true;
    if (!device.faulted()) {
      launches.drain();
    }
    freePagesUpTo(pages.size());
    if (directory != null) {
      device.free(directory);
      directory = null;
    }
  }

  /** Throws {@link IllegalStateException} if a kernel would use freed memory. */
  void checkOpen() {
    if (closed) {
      throw new IllegalStateException("the table is closed");
    }
  }

  /** Starts a piece of work on these zones, after all batches that were started before it. */
  private void enter() {
    checkOpen();
    device.enter();
    launches.drain();
  }

  /** The zones as the kernels take them. */
  ByteBuffer argument() {
    return Objects.requireNonNull(argument, "no zone exists");
  }

  CUdeviceptr startOf(int zone) {
    return pages.get(zone / zonesPerPage).withByteOffset(bytesOf(zone % zonesPerPage));
  }

  private ZoneReader readerOf(int zone) {
    long address = pages.get(zone / zonesPerPage).address() + bytesOf(zone % zonesPerPage);
    return new ZoneReader(stream, this, zone, address);
  }

  private void freePagesUpTo(int endPage) {
    for (; freedPages < endPage; freedPages++) {
      device.free(pages.get(freedPages));
    }
  }

  private int pagesFor(int zones) {
    return (zones + zonesPerPage - 1) / zonesPerPage;
  }

  private long bytesOf(int zones) {
    return (long) zones * geometry.zoneBytes();
  }
}
