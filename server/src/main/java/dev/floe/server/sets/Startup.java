package dev.floe.server.sets;

import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.HostedSet;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Coalescer;
import dev.floe.server.coalescer.FaultHandler;
import dev.floe.server.journal.DurableJournal;
import dev.floe.server.journal.Journal;
import dev.floe.server.journal.ReadOnlyJournal;
import dev.floe.server.journal.Recovery;
import dev.floe.server.journal.Snapshotter;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.retry.RetryLedger;
import dev.floe.server.storage.DataFolder;
import dev.floe.server.storage.Disk;
import dev.floe.server.storage.FolderState;
import io.micrometer.core.instrument.MeterRegistry;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Fills an empty catalog and ledger. All that can be refused comes before the first write. */
record Startup(
    SetStoreOptions options,
    Catalog catalog,
    RetryLedger ledger,
    Coalescer coalescer,
    MeterRegistry registry,
    FaultHandler faults) {
  private static final Logger LOG = LoggerFactory.getLogger(Startup.class);

  /** The journal to go on with, and how its folder was found. */
  record Loaded(Journal journal, FolderState folder) {}

  /** After a failure no table or file is left open. */
  Loaded load(Disk disk) throws IOException {
    Path dataDir = options.dataDir();
    if (dataDir == null) {
      LOG.info("No --data-dir: nothing is kept when the server stops");
      addDefaultSet();
      return new Loaded(Journal.NONE, FolderState.NONE);
    }
    DataFolder folder =
        options.readOnly()
            ? DataFolder.lockForReading(dataDir, disk)
            : DataFolder.lock(dataDir, disk);
    try {
      return new Loaded(recover(dataDir, folder), folder.state());
    } catch (IOException | RuntimeException | Error e) {
      try (folder) {
        catalog.close();
      } catch (IOException closing) {
        e.addSuppressed(closing);
      }
      throw e;
    }
  }

  private Journal recover(Path dataDir, DataFolder folder) throws IOException {
    long startNanos = System.nanoTime();
    LOG.info("Opening the data folder {}", dataDir);
    Recovery.run(folder, catalog, ledger);
    if (!catalog.all().isEmpty()) {
      LOG.info(
          "Recovered {} keys in {} set(s) in {} ms",
          catalog.all().stream().mapToLong(set -> set.stats().size()).sum(),
          catalog.all().size(),
          TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - startNanos));
    }
    SetDescription added = addDefaultSet();
    if (options.readOnly()) {
      Journal journal = new ReadOnlyJournal(folder);
      catalog.reportTo(journal);
      return journal;
    }
    Snapshotter snapshotter =
        new Snapshotter(folder, catalog, ledger, coalescer, options.snapshotSlackBytes(), registry);
    List<SetDescription> opened = catalog.describeAll();
    DurableJournal journal = new DurableJournal(folder, snapshotter, registry, faults);
    catalog.reportTo(journal);
    if (added != null) {
      journal.defined(added);
    }
    opened.forEach(journal::opened);
    journal.whenSafe(ignored -> {}); // Starts the sync, which any first answer will wait for.
    return journal;
  }

  /** Returns the set "default" if it had to be made. A stored one wins over the options. */
  private @Nullable SetDescription addDefaultSet() {
    HostedSet stored = catalog.find(SetTarget.DEFAULT_NAME);
    if (stored != null && !stored.definition.matches(options.defaultSet())) {
      LOG.warn(
          "The stored set default keeps its spec, {}, and not that of the flags, {}. To change it,"
              + " drop it and restart.",
          stored.definition.inWords(),
          options.defaultSet().inWords());
    }
    if (stored != null || catalog.all().size() >= Limits.MAX_SETS) {
      return null;
    }
    try {
      return catalog.create(SetTarget.DEFAULT_NAME, options.defaultSet());
    } catch (RefusedException e) {
      if (catalog.all().isEmpty()) {
        throw e;
      }
      // It was dropped, and the stored sets have its memory. They must not be kept from serving.
      LOG.warn("Starting without a default set: {}", e.getMessage());
      return null;
    }
  }
}
