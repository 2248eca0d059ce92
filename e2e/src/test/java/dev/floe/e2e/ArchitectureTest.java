package dev.floe.e2e;

import static com.tngtech.archunit.base.DescribedPredicate.not;
import static com.tngtech.archunit.core.domain.JavaAccess.Predicates.target;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.equivalentTo;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAPackage;
import static com.tngtech.archunit.core.domain.properties.CanBeAnnotated.Predicates.annotatedWith;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import dev.floe.server.limits.Limits;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Holds the directions between packages that {@code docs/internals/architecture.md} describes. */
class ArchitectureTest {
  private static final Path ROOT = Path.of(System.getProperty("floe.root"));

  /** Flink's classes are there unless the build is of this module's dependencies alone. */
  private static final JavaClasses CLASSES =
      new ClassFileImporter()
          .importPaths(
              Stream.of("server", "client", "cli", "flink")
                  .map(module -> ROOT.resolve(module).resolve("target/classes"))
                  .filter(Files::exists)
                  .toList());

  /** The server's packages from the top down. Each may use only those after it. */
  private static final List<String> SERVER_LAYERS =
      List.of(
          "rpc",
          "rpc.transport",
          "rpc.call",
          "rpc.access",
          "rpc.budget",
          "rpc.wire",
          "sets",
          "coalescer",
          "journal",
          "retry",
          "catalog",
          "storage",
          "cuda",
          "cpu",
          "expiry",
          "table",
          "limits",
          "keys",
          "metrics");

  @Test
  void packagesHaveNoCycles() {
    slices().matching("dev.floe.(**)").should().beFreeOfCycles().check(CLASSES);
  }

  @Test
  void theServersPackagesPointDownwards() {
    List<String> layers = SERVER_LAYERS.stream().map(name -> "dev.floe.server." + name).toList();
    assertThat(CLASSES.getPackage("dev.floe.server").getSubpackagesInTree())
        .allSatisfy(each -> assertThat(each.getName()).isIn(layers));
    for (int i = 1; i < layers.size(); i++) {
      noClasses()
          .that()
          .resideInAPackage(layers.get(i))
          .should()
          .dependOnClassesThat()
          .resideInAnyPackage(layers.subList(0, i).toArray(String[]::new))
          .check(CLASSES);
    }
  }

  @Test
  void librariesAndEnginesStayInTheirPackages() {
    assertOnlyUsedIn("io.grpc..", "dev.floe.server", "dev.floe.server.rpc..");
    assertOnlyUsedIn("dev.floe.v1", "dev.floe.server.rpc..");
    assertOnlyUsedIn("jcuda..", "dev.floe.server.cuda");
    assertOnlyUsedIn("jdk.incubator.vector", "dev.floe.server.cpu");
    assertOnlyUsedIn("dev.floe.server.cuda", "dev.floe.server", "dev.floe.server.cuda");
    assertOnlyUsedIn("dev.floe.server.cpu", "dev.floe.server", "dev.floe.server.cpu");
  }

  @Test
  void theCommandUsesOnlyTheServersFront() {
    noClasses()
        .that()
        .resideInAPackage("dev.floe.cli..")
        .should()
        .dependOnClassesThat(
            resideInAPackage("dev.floe.server.*..").and(not(equivalentTo(Limits.class))))
        .check(CLASSES);
  }

  @Test
  void nothingUsesTheInternalsOfGrpc() {
    noClasses()
        .should()
        .accessTargetWhere(target(annotatedWith("io.grpc.Internal")))
        .orShould()
        .dependOnClassesThat()
        .areAnnotatedWith("io.grpc.Internal")
        .orShould()
        .dependOnClassesThat()
        .resideInAPackage("io.grpc.internal..")
        .check(CLASSES);
  }

  @Test
  void eachNameMeansOneClass() {
    assertThat(CLASSES.stream().filter(JavaClass::isTopLevelClass).map(JavaClass::getSimpleName))
        .filteredOn(name -> !name.equals("package-info"))
        .doesNotHaveDuplicates();
  }

  private static void assertOnlyUsedIn(String used, String... serverPackages) {
    noClasses()
        .that()
        .resideInAPackage("dev.floe.server..")
        .and()
        .resideOutsideOfPackages(serverPackages)
        .should()
        .dependOnClassesThat()
        .resideInAPackage(used)
        .check(CLASSES);
  }
}
