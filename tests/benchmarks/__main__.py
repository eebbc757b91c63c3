import logging

from tests.benchmarks.running import main

if __name__ == "__main__":
    logging.getLogger("geogp").setLevel(logging.ERROR)
    main()
