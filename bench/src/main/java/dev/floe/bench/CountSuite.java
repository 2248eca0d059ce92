package dev.floe.bench;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.google.common.hash.Hashing;
import java.io.BufferedWriter;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;

/** {@code floe count} beside {@code sort | uniq -c}, and the k-mer example beside Jellyfish. */
final class CountSuite {
  private static final String K = "21";
  private static final int LINE_BASES = 70;
  private static final int STRAINS = 4;
  private static final int BASES_PER_MUTATION = 100;

  private CountSuite() {}

  static void run(Run run) throws Exception {
    compareLines(run);
    compareKmers(run);
  }

  private static void compareLines(Run run) throws Exception {
    int lines = run.scaled(20_000_000);
    Path input = run.scratch("lines");
    DedupeSuite.write(input, lines);
    List<String> floe = List.of(Child.floe(), "count", "--engine", "cpu", input.toString());
    List<String> peer = List.of("sh", "-c", "sort \"$0\" | uniq -c", input.toString());
    Usage.of(run, floe, "floe.out"); // Brings the input and the JVM into the page cache.
    List<List<Usage>> sides =
        run.inTurn(
            List.of(() -> Usage.of(run, floe, "floe.out"), () -> Usage.of(run, peer, "sort.out")));
    Run.check(digest(run.scratch("floe.out")), digest(run.scratch("sort.out")), "digest of counts");
    Usage.report(
        run,
        "floe count, %,d lines / sort, then uniq -c".formatted(lines),
        lines / 1e6,
        "lines",
        sides,
        new Usage.Target(2.5, 0.25));
  }

  /** The same for the same counts and lines, in any order and with any blanks. */
  private static long digest(Path counts) throws IOException {
    try (Stream<String> lines = Files.lines(counts)) {
      return lines
          .mapToLong(
              line ->
                  Hashing.farmHashFingerprint64()
                      .hashString(line.strip().replace('\t', ' '), US_ASCII)
                      .asLong())
          .sum();
    }
  }

  /** Both sides are told how many k-mers to expect, since Jellyfish has to be. */
  private static void compareKmers(Run run) throws Exception {
    int bases = run.scaled(100_000_000);
    String fasta = writeStrains(run.scratch("strains.fasta"), bases / STRAINS).toString();
    String capacity = Integer.toString(bases / 2);
    List<String> peer =
        List.of(
            "sh",
            "-c",
            "jellyfish count -C -m $0 -s $1 -t $(nproc) -o \"$2\" \"$3\" && jellyfish histo \"$2\"",
            K,
            capacity,
            run.scratch("counts.jf").toString(),
            fasta);
    List<List<Usage>> sides =
        run.inTurn(
            List.of(
                () -> timeExample(run, fasta, capacity),
                () -> Usage.of(run, peer, "jellyfish.out")));
    Run.check(
        Files.mismatch(run.scratch("floe.out"), run.scratch("jellyfish.out")),
        -1,
        "first byte unlike Jellyfish's");
    Usage.report(
        run,
        "examples/kmers --histogram and a new server, %,d bases / Jellyfish".formatted(bases),
        bases / 1e6,
        "bases",
        sides,
        new Usage.Target(1, 1));
  }

  /** The time leaves out the server's start. The memory is that of both processes. */
  private static Usage timeExample(Run run, String fasta, String capacity) throws Exception {
    String kmers = Path.of(Child.property("floe.root"), "examples", "kmers").toString();
    try (Child server = Child.floeServer(run)) {
      Usage client =
          Usage.of(
              run,
              List.of(
                  kmers,
                  "--histogram",
                  "-k",
                  K,
                  "--capacity",
                  capacity,
                  "--server",
                  server.address(),
                  fasta),
              "floe.out");
      return new Usage(
          client.seconds(), client.peakGibibytes() + server.peakResidentBytes() / 0x1p30);
    }
  }

  /** Copies of one random genome, each with its own mutations. Under half of the k-mers differ. */
  private static Path writeStrains(Path file, int basesEach) throws IOException {
    SplittableRandom mutations = new SplittableRandom(1);
    try (BufferedWriter out = Files.newBufferedWriter(file)) {
      for (int strain = 0; strain < STRAINS; strain++) {
        SplittableRandom genome = new SplittableRandom(2);
        out.write(">strain " + strain);
        for (int at = 0; at < basesEach; at++) {
          if (at % LINE_BASES == 0) {
            out.write('\n');
          }
          int change = mutations.nextInt(BASES_PER_MUTATION) == 0 ? mutations.nextInt(1, 4) : 0;
          out.write("ACGT".charAt(genome.nextInt(4) ^ change));
        }
        out.write('\n');
      }
    }
    return file;
  }
}
